"""The network behind `pooled`, which has learnt from many reservoirs how storage moves.

`features` turns a record into the network's inputs, `network` turns those into quantiles, and
`training` fits the weights. The forecaster that users call is in `forecasters/pooled.py`.
"""

"""Where results are kept: a working database per series, published into one warehouse."""

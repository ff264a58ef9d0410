"""The steps from checked readings to scores. Each brings a series' working store up to date."""

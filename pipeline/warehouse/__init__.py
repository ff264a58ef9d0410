"""Where results are kept: one working database, published into one warehouse."""

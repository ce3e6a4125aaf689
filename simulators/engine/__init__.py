"""The compiled core: random numbers, the block kernel and streamed summaries."""

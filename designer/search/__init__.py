"""The search for the best design: what is asked, how a design is judged, and how layouts and masses are found."""

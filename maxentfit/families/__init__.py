"""Named distributions: build, estimate and recognise them."""

"""What each picture shows, as numbers. `plots` draws them with matplotlib, and `pages` as SVG."""

"""Speed against the fastest peers. Run `make bench`, or `make bench ONLY=stencil`."""

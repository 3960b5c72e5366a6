"""A result as figures and as a report: inline SVG and HTML that load nothing from anywhere."""

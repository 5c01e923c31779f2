"""Independent component analysis: fitting, labelling, selecting and removing."""

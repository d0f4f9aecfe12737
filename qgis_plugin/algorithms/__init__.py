"""One file for each entry in the toolbox. The provider finds them here."""

"""The sections of the EP Study panel."""

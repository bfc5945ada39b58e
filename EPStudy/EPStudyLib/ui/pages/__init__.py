"""The tabs of the EP Study panel."""

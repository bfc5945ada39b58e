"""Pace mapping: from paced 12-lead ECGs to maps of the VT circuit."""

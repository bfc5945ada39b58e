"""This module's part of a study in the scene."""

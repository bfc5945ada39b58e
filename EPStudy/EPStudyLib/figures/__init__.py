"""Plots and the HTML report. Nothing here touches a scene."""

"""Alerts in the service: their topic, the view of them, and Alertmanager."""

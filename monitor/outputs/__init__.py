"""MQTT, metrics and web pages."""

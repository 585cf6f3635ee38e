"""Sparkplug B: metrics that edge nodes publish on change, through an MQTT broker."""

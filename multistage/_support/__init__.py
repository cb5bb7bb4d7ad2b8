"""Chores that every folder shares. Nothing here knows about jobs or queues."""

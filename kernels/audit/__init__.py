"""Searches for audits, reports and exports. They share nothing with the dispatcher."""

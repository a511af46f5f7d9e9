"""A season on a site file: its scenario, accounts and reports."""

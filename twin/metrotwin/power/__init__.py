"""DC traction power flow and wayside devices."""

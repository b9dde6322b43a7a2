"""Information functions as data: parsed, evaluated and analysed, never run as Python."""

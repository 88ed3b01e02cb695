"""The search for one sheet's itinerary."""

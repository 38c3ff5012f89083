"""From S-parameters back to geometry. The model is the modal engine, or else openEMS."""

"""From S-parameters back to geometry, with the modal engine as the model."""

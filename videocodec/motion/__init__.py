"""Motion: finding it, coding it, and predicting a picture from earlier ones."""

"""The controls of treaties and acquired business."""

"""The data checks of treaties and acquired business."""

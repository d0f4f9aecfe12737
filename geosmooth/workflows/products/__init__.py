"""What is handed over beside a map: its contours, zones, volumes and change."""

"""The formats of MRI scanners and their images."""

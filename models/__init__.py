"""The bundled models. Each `.sde` file in this folder is one, under the file's name."""

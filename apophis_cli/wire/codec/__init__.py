"""Values to bytes and back: parameter styles, forms, multipart, XML and JSON."""

"""The built-in atoms. A declaration in any module here joins the library by itself."""

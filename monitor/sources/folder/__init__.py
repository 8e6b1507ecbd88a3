"""Records in local folders, of any layout or SDS."""

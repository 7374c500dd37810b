"""The life of a file: read, check for overlap, store."""

from app.uploads.intake import store_upload
from app.uploads.options import UploadOptions
from app.uploads.publishing import StoredUpload
from app.uploads.report import UploadReport

__all__ = ["StoredUpload", "UploadOptions", "UploadReport", "store_upload"]

"""The FAS 97 basis with SOP 03-1, after Malerich (2008), The Financial Reporter 73."""

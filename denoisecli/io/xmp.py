"""Keeps what an XMP packet says true of the file that it is in."""

import re

# Properties of these namespaces say where a video, a depth map or a gain map lies in the same file.
ABOUT_ATTACHMENTS = {
    b"http://ns.google.com/photos/1.0/camera/": rb"(?:MotionPhoto|MicroVideo)\w*",
    b"http://ns.google.com/photos/1.0/container/": rb"\w+",
    b"http://ns.google.com/photos/dd/1.0/device/": rb"\w+",
    b"http://ns.adobe.com/hdr-gain-map/1.0/": rb"\w+",
    b"http://ns.apple.com/HDRGainMap/1.0/": rb"\w+",
    b"http://ns.adobe.com/xmp/note/": rb"HasExtendedXMP",
}


def xmp_upright(xmp: bytes | None) -> bytes | None:
    """XMP may repeat the orientation, and some viewers go by that."""
    return xmp and re.sub(rb"""(tiff:Orientation(?:=["']|>))[2-8]""", rb"\g<1>1", xmp)


def without_attachments(xmp: bytes) -> bytes:
    """For a file that holds only the main picture. A property is an attribute, or an element."""
    for prefix, namespace in set(re.findall(rb"""xmlns:([\w.-]+)\s*=\s*["']([^"']*)""", xmp)):
        if names := ABOUT_ATTACHMENTS.get(namespace):
            name = re.escape(prefix) + b":" + names
            xmp = re.sub(rb"(?s)<(%s)(?:\s[^<>]*?)?(?:/>|>.*?</\1\s*>)" % name, b"", xmp)
            xmp = re.sub(rb"""\s%s\s*=\s*(?:"[^"]*"|'[^']*')""" % name, b"", xmp)
    return xmp

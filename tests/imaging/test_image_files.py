import struct
import zlib

import numpy as np
import pytest
import tifffile
from PIL import Image, ImageCms, ImageOps, PngImagePlugin

import sparsebook as sb
from sparsebook.imaging import files


def pixels(shape, dtype=np.uint8):
    return np.random.default_rng(0).integers(0, np.iinfo(dtype).max, shape, dtype, endpoint=True)


@pytest.mark.parametrize("suffix", [".png", ".TIF"])
@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
@pytest.mark.parametrize("shape", [(5, 3), (3, 7, 2), (3, 4, 3), (4, 7, 4)])
def test_round_trip_is_exact(tmp_path, suffix, dtype, shape):
    path, image = tmp_path / f"é x{suffix}", pixels(shape, dtype)[::-1]
    sb.write_image(path, image)
    np.testing.assert_array_equal(sb.read_image(path), image, strict=True)


def test_other_types(tmp_path):
    ramp = np.linspace(0, 1, 64, dtype=np.float32).reshape(8, 8)
    for name, image, expected, error in [
        ("a.tif", ramp[..., None], ramp, 0),
        ("b.tif", ramp > 0.5, (ramp > 0.5) * 255, 0),
        ("a.png", ramp * 255, ramp * 65535, 0.51),
        ("b.png", (ramp * 65535).astype(">u2"), ramp * 65535, 1),
        ("a.jpg", (ramp * 65535).astype(np.uint16), ramp * 255, 3),
    ]:
        sb.write_image(tmp_path / name, image)
        np.testing.assert_allclose(sb.read_image(tmp_path / name), expected, atol=error)


@pytest.mark.parametrize("orientation", range(1, 9))
@pytest.mark.parametrize("suffix", [".jpg", ".png", ".tif"])
def test_orientation(tmp_path, orientation, suffix):
    path, exif = tmp_path / f"a{suffix}", Image.Exif()
    exif[274] = orientation
    Image.fromarray(pixels((8, 16, 3))).save(path, exif=exif)
    with Image.open(path) as picture:
        np.testing.assert_array_equal(sb.read_image(path), ImageOps.exif_transpose(picture))


@pytest.mark.parametrize(
    ("name", "mode", "options", "shown"),
    [
        ("a.png", "P", {}, "RGB"),
        ("a.png", "P", {"transparency": 0}, "RGBA"),
        ("a.png", "L", {"transparency": 0}, "LA"),
        ("a.png", "1", {}, "L"),
        ("a.jpg", "CMYK", {}, "RGB"),
        ("a.tif", "P", {}, "RGB"),
        ("a.tif", "1", {"compression": "group4"}, "L"),
        ("a.tif", "CMYK", {}, "RGB"),
        ("a.tif", "RGB", {"compression": "tiff_lzw"}, "RGB"),
    ],
)
def test_modes_look_as_pillow_shows_them(tmp_path, name, mode, options, shown):
    Image.fromarray(pixels((8, 16, 3))).convert(mode).save(tmp_path / name, **options)
    with Image.open(tmp_path / name) as picture:
        np.testing.assert_array_equal(sb.read_image(tmp_path / name), picture.convert(shown))


def test_tiff_layouts(tmp_path):
    path, image = tmp_path / "mislabelled.png", pixels((5, 6, 3), np.uint16)
    planes = image.transpose(2, 0, 1)
    tifffile.imwrite(path, planes, photometric="rgb", planarconfig="separate", byteorder=">")
    np.testing.assert_array_equal(sb.read_image(path), image, strict=True)
    tifffile.imwrite(path, planes, photometric="miniswhite")
    np.testing.assert_array_equal(sb.read_image(path), 65535 - planes[0])
    tifffile.imwrite(path, np.array([[0, 4095]], np.uint16), bitspersample=12)
    assert sb.read_image(path).tolist() == [[0, 65535]]
    tifffile.imwrite(path, image, photometric="cielab")
    with pytest.raises(sb.InputError, match="CIELAB"):
        sb.read_image(path)


@pytest.mark.parametrize("kept", [0.002, 0.5, 0.97])
@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
@pytest.mark.parametrize("name", ["a.png", "a.jpg", "a.tif"])
def test_truncated_file(tmp_path, name, dtype, kept):
    path = tmp_path / name
    sb.write_image(path, pixels((40, 40, 3), dtype))
    content = path.read_bytes()
    path.write_bytes(content[: int(kept * len(content))])
    with pytest.raises(sb.InputError, match=f"{name}: .*truncated"):
        sb.read_image(path)


def test_paths(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    sb.write_image("~/a.png", image := pixels((4, 5)))
    np.testing.assert_array_equal(sb.read_image("~/a.png"), image)
    (tmp_path / "b.png").mkdir()
    with pytest.raises(sb.InputError, match="folder"):
        sb.write_image("~/b.png", image)
    for call in (lambda: sb.read_image(3), lambda: sb.write_image(None, image)):
        with pytest.raises(sb.InputError, match="path must be"):
            call()


def test_oversized_file_is_refused_before_decoding(tmp_path, monkeypatch):
    for name in ("a.jpg", "a.tif", "a.png"):
        sb.write_image(path := tmp_path / name, pixels((4, 5)))
        with pytest.raises(sb.InputError, match="5 x 4 pixels, and max_pixels is 19"):
            sb.read_image(path, max_pixels=19)
    content = bytearray(path.read_bytes())
    content[16:24] = struct.pack(">II", 90_000, 90_000)
    content[29:33] = struct.pack(">I", zlib.crc32(content[12:29]))
    path.write_bytes(content)
    with pytest.raises(sb.InputError, match="90000 x 90000"):
        sb.read_image(path)
    monkeypatch.setattr(files, "available_memory", lambda: 10**9)
    with pytest.raises(sb.InputError, match="more memory"):
        sb.read_image(path, max_pixels=10**12)


@pytest.mark.parametrize(
    ("content", "message"), [(None, "No such file"), (b"", "empty"), (b"GIF89a", "not a PNG")]
)
def test_not_an_image(tmp_path, content, message):
    if content is not None:
        (tmp_path / "a.png").write_bytes(content)
    with pytest.raises(sb.InputError, match=message):
        sb.read_image(tmp_path / "a.png")


@pytest.mark.parametrize(
    ("name", "image", "message"),
    [
        ("a.bmp", np.zeros((2, 2)), "must end in"),
        ("a.jpg", np.zeros((2, 2, 4)), "alpha"),
        ("a.jpg", np.zeros((1, 70_000)), "pixels a side"),
        ("a.png", np.full((2, 2), 1e9), "rescale"),
        ("a.tif", np.full((2, 2), np.nan), "is nan"),
    ],
)
def test_a_failed_write_keeps_the_old_file(tmp_path, name, image, message):
    (tmp_path / name).write_bytes(b"old")
    with pytest.raises(sb.InputError, match=message):
        sb.write_image(tmp_path / name, image)
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"old"]


@pytest.mark.parametrize("source", ["a.jpg", "a.png", "a.tif"])
def test_a_colour_profile_is_carried_over_if_it_fits(tmp_path, source):
    profile = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    Image.new("RGB", (4, 3)).save(tmp_path / source, icc_profile=profile)
    for name in ("b.jpg", "b.png", "b.tif"):
        sb.write_image(tmp_path / name, np.ones((3, 4, 3), np.uint8), like=tmp_path / source)
        with Image.open(tmp_path / name) as written:
            assert written.info["icc_profile"] == profile
    with pytest.warns(sb.AccuracyWarning, match="profile is for RGB"):
        sb.write_image(tmp_path / "grey.png", np.ones((3, 4)), like=tmp_path / source)


def test_a_pngs_own_gamma_is_carried_over(tmp_path):
    chunks = PngImagePlugin.PngInfo()
    chunks.add(b"gAMA", (100_000).to_bytes(4))
    Image.new("L", (4, 3)).save(tmp_path / "a.png", pnginfo=chunks)
    sb.write_image(tmp_path / "b.png", np.ones((3, 4)), like=tmp_path / "a.png")
    with Image.open(tmp_path / "b.png") as written:
        assert written.info["gamma"] == 1

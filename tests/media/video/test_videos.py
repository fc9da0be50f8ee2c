import itertools
import shutil
import subprocess

import av
import numpy as np
import pytest
from av.stream import Disposition

from tests.sample_media import clip, write_video
from vld_jax import InputError, read_pictures
from vld_jax.media.codecs import CODECS
from vld_jax.media.containers.annex_b import join_nals
from vld_jax.media.streams.encode import encode
from vld_jax.media.video.picture import YuvPicture
from vld_jax.media.video.y4m import write_y4m


def y4m(path, tags, frames):
    height, width = frames[0][0].shape
    body = b"".join(b"FRAME\n" + b"".join(plane.tobytes() for plane in f) for f in frames)
    path.write_bytes(f"YUV4MPEG2 W{width} H{height} F25:1 {tags}\n".encode() + body)
    return path


def widened(picture, rows, columns, bits=8):
    planes = [picture.y, *(p.repeat(rows, 0).repeat(columns, 1) for p in picture.planes[1:])]
    return [plane.astype("<u2") << bits - 8 for plane in planes] if bits > 8 else planes


@pytest.mark.parametrize(
    ("tag", "layout"),
    [
        ("", (1, 1)),
        ("C420mpeg2", (1, 1)),
        ("C420paldv", (1, 1)),
        ("C422", (2, 1)),
        ("C444", (2, 2)),
        ("C420p10", (1, 1, 10)),
        ("C422p12", (2, 1, 12)),
        ("C444p16", (2, 2, 16)),
    ],
)
def test_y4m_of_any_chroma_and_depth(tag, layout, tmp_path):
    path = y4m(tmp_path / "é [a].Y4M", tag, [widened(picture, *layout) for picture in clip()])
    assert list(read_pictures(path)) == clip()


def test_y4m_with_quarter_width_chroma_or_alpha(tmp_path):
    y, grey = clip()[0].y, np.full((64, 96), 90, np.uint8)
    for tag, rest in (("C411", [grey[:, :24]] * 2), ("C444alpha", [grey] * 3)):
        (picture,) = read_pictures(y4m(tmp_path / "a.y4m", tag, [[y, *rest]]))
        assert picture == YuvPicture(y, grey[:32, :48], grey[:32, :48])


@pytest.mark.parametrize("tags", ["Cmono XCOLORRANGE=LIMITED", "Cmono"])
def test_monochrome_has_neutral_chroma(tags, tmp_path):
    (picture,) = read_pictures(y4m(tmp_path / "a.y4m", tags, [[clip()[0].y]]))
    assert np.array_equal(picture.y, clip()[0].y) and (picture.u == 128).all()


def test_full_range_is_brought_to_limited(tmp_path):
    clean = clip()[0]
    y, u, v = (plane.astype(float) for plane in clean.planes)
    full = [(y - 16) * 255 / 219, *((c - 128) * 255 / 224 + 128 for c in (u, v))]
    planes = [plane.round().astype(np.uint8) for plane in full]
    assert list(read_pictures(y4m(tmp_path / "a.y4m", "XCOLORRANGE=FULL", [planes]))) == [clean]


@pytest.mark.parametrize("shape", [(33, 45), (64, 90)])
def test_odd_sizes_and_padded_rows(shape, tmp_path):
    pictures = clip(0, 2, *shape)
    assert list(read_pictures(write_video(tmp_path / "a.MKV", pictures))) == pictures


def test_a_rotated_video_comes_upright(tmp_path):
    lying = [YuvPicture(*(np.rot90(plane) for plane in each.planes)) for each in clip()]
    path = write_video(tmp_path / "a.mp4", lying, "libx264", qp="0")
    data = bytearray(path.read_bytes())
    matrix = data.index(b"tkhd") + 44  # As a phone writes it: turn 90° clockwise.
    data[matrix : matrix + 20] = np.array([0, 65536, 0, -65536, 0], ">i4").tobytes()
    path.write_bytes(data)
    assert list(read_pictures(path)) == clip()


def test_audio_and_a_cover_may_come_first(tmp_path):
    def add_others(container):
        audio = container.add_stream("aac", rate=8000)
        cover = container.add_stream("png")
        context = cover.codec_context
        context.width, context.height, context.pix_fmt = 16, 16, "rgb24"
        cover.disposition = Disposition.attached_pic.value

        def fill(_):
            sound = av.AudioFrame.from_ndarray(np.zeros((2, 2048), np.float32), "fltp", "stereo")
            sound.sample_rate = 8000
            container.mux([*audio.encode(sound), *cover.encode(av.VideoFrame(16, 16, "rgb24"))])

        return fill

    path = write_video(tmp_path / "a.mp4", clip(), "libx264", prepare=add_others, qp="0")
    assert list(read_pictures(path)) == clip()


@pytest.mark.parametrize(
    ("name", "size"), [("Name_176x144_50.yuv", None), ("a_qcif.YUV", None), ("a.yuv", (176, 144))]
)
def test_raw_files(name, size, tmp_path):
    pictures = clip(0, 2, 144, 176)
    (tmp_path / name).write_bytes(b"".join(picture.to_bytes() for picture in pictures))
    assert list(read_pictures(tmp_path / name, size)) == pictures


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.yuv", bytes(600), "needs its picture size"),
        ("a_cif.yuv", bytes(600), "not a whole number"),
        ("a_20000x20000.yuv", bytes(600), "over the limit"),
        ("a.y4m", b"YUV4MPEG2 W12000 H12000 F25:1\nFRAME\n", "limit"),
        ("a.mp4", b"", "empty"),
        ("a.mp4", b"some words\n" * 50, "not a video"),
        ("a.txt", b"some words\n" * 500, "video"),
    ],
    ids=range(7),
)
def test_bad_files_are_named_with_the_cause(name, content, cause, tmp_path):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=f"{name}.*{cause}"):
        list(read_pictures(tmp_path / name))


@pytest.mark.parametrize("name", ["a.y4m", "a.mkv"])
def test_a_cut_off_video_gives_its_whole_pictures_first(name, tmp_path):
    path, pictures, read = tmp_path / name, clip(0, 12), []
    (write_y4m if "y4m" in name else write_video)(path, pictures)
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 3 // 5])
    with pytest.raises(InputError, match="cut off"):
        read.extend(read_pictures(path))
    assert len(read) >= 5 and read == pictures[: len(read)]


@pytest.mark.parametrize("name", ["missing_reference.265", "one_bad_packet.mp4"])
def test_damage_costs_one_picture_and_gives_a_warning(name, shared, capsys):
    assert len(list(read_pictures(shared / "faults" / name))) == 29
    assert f"warning: {shared / 'faults' / name}" in capsys.readouterr().err


@pytest.mark.parametrize("a_b_c_d", [(-1, 0, 0, 1), (1, 0, 0, -1), (0, 1, 1, 0), (0, -1, -1, 0)])
def test_mirroring_is_as_ffmpeg_shows_it(a_b_c_d, tmp_path):
    if not shutil.which("ffmpeg"):
        pytest.skip("FFmpeg is not installed")
    path = write_video(tmp_path / "a.mp4", clip(), "libx264", qp="0")
    data = bytearray(path.read_bytes())
    matrix = data.index(b"tkhd") + 44
    data[matrix : matrix + 20] = (65536 * np.insert(a_b_c_d, 2, 0)).astype(">i4").tobytes()
    path.write_bytes(data)
    subprocess.run(["ffmpeg", "-v", "error", "-i", path, tmp_path / "a.y4m"], check=True)
    assert list(read_pictures(path)) == list(read_pictures(tmp_path / "a.y4m")) != clip()


@pytest.mark.parametrize("codec", CODECS, ids=lambda codec: codec.name)
@pytest.mark.parametrize("refresh", [0, 1])
def test_a_stream_that_was_joined_in_the_middle(refresh, codec, tmp_path):
    options = {"keyint": 4, "intra-refresh": refresh, "repeat-headers": 1, "open-gop": 0, "ref": 1}
    units = list(encode(clip(0, 12, 128, 256), 30, options, encoding=codec.encoding))
    sets = filter(codec.syntax.is_parameter_set, units[0] * refresh)
    path = tmp_path / f"a{codec.storage.suffixes[0]}"
    path.write_bytes(b"tail" + join_nals([*sets, *itertools.chain(*units[2:])]))
    assert len(list(read_pictures(path))) >= (4 if refresh else 8)


def test_a_picture_is_shown_by_its_own_matrix_and_scored_by_bt601(tmp_path):
    red = YuvPicture(*(np.full((n, n), v, np.uint8) for n, v in ((16, 63), (8, 102), (8, 240))))
    path = write_video(tmp_path / "a.mp4", [red], "libx264", qp="0", colorspace="bt709")
    (picture,) = read_pictures(path)
    assert np.abs(picture.shown()[0, 0] - np.array([255, 0, 0])).max() <= 1
    assert np.array_equal(picture.rgb(), red.rgb())


def test_tags_need_not_be_utf8(tmp_path):
    path = write_video(tmp_path / "a.mp4", clip(), "libx264", qp="0")
    data = path.read_bytes()
    assert b"VideoHandler" in data
    path.write_bytes(data.replace(b"VideoHandler", b"Vid\xe9oHandler"))
    assert list(read_pictures(path)) == clip()

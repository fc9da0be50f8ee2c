"""What TFDS's catalogue says about the dataset."""

HOMEPAGE = "https://github.com/Yujing0926/Robust-Video-List-Decoding-Using-a-Deep-Learning-Approach"

DESCRIPTION = """\
Lists of candidates for video list decoding, after Zhang et al. (2024). Each list has one intact
HEVC picture, and up to ten versions of it that were decoded without concealment after one flipped
bit. A no-reference quality model should rank the intact one first.

This builder is independent of the paper's authors. It encodes the user's own videos with x265,
where the paper has HM, and it downloads nothing.
"""

LICENCE = """\
The builder is under Apache-2.0. A built dataset holds pictures of its source videos, so their own
terms apply to it. Check those before you share it.
"""

MANUAL_FOLDER = """\
Put videos in the manual folder, or in its subfolder hevc_errors. Subfolders named train, validation
and test fix the split. The paper has 90 videos of 1920×1080: 21 from
https://media.xiph.org/video/derf/, 10 from https://mcl.usc.edu/mcl-jcv-dataset/ and 59 from
https://www.cdvl.org/. With no videos, the builder uses a small embedded sample.
"""

CITATION = """\
@article{zhang2024robust,
  author  = {Zhang, Yujing and Coulombe, St{\\'e}phane and Coudoux, Fran{\\c{c}}ois-Xavier and
             Guichemerre, Alexis and Corlay, Patrick},
  title   = {Robust Video List Decoding in Error-Prone Transmission Systems Using a Deep Learning
             Approach},
  journal = {IEEE Access},
  volume  = {12},
  pages   = {170632--170647},
  year    = {2024},
  doi     = {10.1109/ACCESS.2024.3501152}
}
"""

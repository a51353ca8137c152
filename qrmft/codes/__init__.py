"""Reed-Muller algebra and the `Code` value."""

from qrmft.codes.code import Code, CodeLike, pqrm, pzqrm, qrm, zqrm

__all__ = ["Code", "CodeLike", "pqrm", "pzqrm", "qrm", "zqrm"]

"""What to simulate: the validated study, its file form, its priors and its presets."""

from ffpdask.study.configuration import Configuration
from ffpdask.study.fields import FieldInfo
from ffpdask.study.loading import preset_names, preset_text
from ffpdask.study.model import Study, load_study
from ffpdask.study.priors.families import Prior
from ffpdask.study.syntax.prior_syntax import named_priors, parse_prior

__all__ = [
    "Configuration",
    "FieldInfo",
    "Prior",
    "Study",
    "load_study",
    "named_priors",
    "parse_prior",
    "preset_names",
    "preset_text",
]

"""The names that an exported function cannot have. Those that Python reserves are refused earlier."""

import re

# An exported header is also for C++, CUDA and OpenCL hosts.
_C_WORDS = """
alignas alignof and_eq asm auto bitand bitor bool case catch char char8_t compl concept const const_cast consteval
constexpr constinit co_await co_return co_yield decltype default delete do double dynamic_cast enum explicit export
extern false float friend goto inline int long main mutable namespace new noexcept not_eq nullptr operator or_eq
private protected public register reinterpret_cast requires restrict short signed sizeof static static_assert
static_cast std struct switch template this thread_local throw true typedef typeid typename typeof typeof_unqual union
unsigned using virtual void volatile xor xor_eq linux unix errno math_errhandling signgam INFINITY NAN NULL MAXFLOAT
"""
# Each also has forms for other types, such as sinf and sinl.
_C_MATH = """
abs acos acosh acospi asin asinh asinpi atan atan2 atan2pi atanh atanpi canonicalize cbrt ceil compoundn copysign cos
cosh cospi drem erf erfc exp exp10 exp10m1 exp2 exp2m1 expm1 fabs fdim finite floor fma fmax fmaxmag fmin fminmag fmod
fpclassify frexp fromfp fromfpx gamma getpayload hypot ilogb iscanonical iseqsig isfinite isgreater isgreaterequal
isinf isless islessequal islessgreater isnan isnormal issignaling issubnormal isunordered iszero j0 j1 jn ldexp lerp
lgamma llogb llrint llround log log10 log10p1 log1p log2 log2p1 logb logp1 lrint lround modf nan nearbyint nextafter
nextdown nexttoward nextup pow pown powr remainder remquo rint rootn round roundeven rsqrt scalb scalbln scalbn
setpayload setpayloadsig signbit significand sin sincos sinh sinpi sqrt tan tanh tanpi tgamma totalorder totalordermag
trunc ufromfp ufromfpx y0 y1 yn
"""
_C_PATTERNS = (
    rf"({'|'.join(_C_MATH.split())})(f|l|f\d+x?)?(_r)?",
    r"(f|d|f\d+x?)(add|sub|mul|div|fma|sqrt)(l|f\d+x?)?|fm(ax|in)imum\w*",
    r"(float|double|size|ptrdiff|wchar|char\d+|u?int\w*)_t|_[A-Z_]\w*|(M|FP|MATH|FILTERSMITH)_[A-Z0-9]\w*|(HUGE_VAL|SNAN)\w*|FS_AT",
)

_GLSL_WORDS = """
abs acos acosh active all any asin asinh asm atan atanh atomic_uint attribute barrier bool buffer case cast ceil
centroid clamp coherent common const cos cosh cross default degrees determinant discard distance do dot double enum
equal exp exp2 extern external faceforward false filter fixed flat float floor fma fract frexp ftransform fwidth goto
half highp inline inout input int interface invariant inverse inversesqrt isinf isnan layout ldexp length log log2 long
lowp main max mediump min mix mod modf namespace noinline noise noperspective normalize out outerProduct output packed
partition patch pow precise precision public radians readonly reflect refract resource restrict round roundEven
row_major sample sampler shared short sign sin sinh sizeof smooth smoothstep sqrt static step struct subroutine superp
switch tan tanh template texelFetch texture textureSize this transpose true trunc typedef uint uniform union unsigned
using varying void volatile writeonly
"""
_GLSL_PATTERNS = (
    r"(gl|GL)_\w*|\w*__\w*|FS_AT",
    r"[bdfhiu]?vec[234]|d?mat[234](x[234])?|[iu]?(sampler|image|texture)([123]D|Cube|Buffer|Shadow|ExternalOES)\w*",
)

_RESERVED = {
    "c": re.compile("|".join((*_C_WORDS.split(), *_C_PATTERNS))),
    "glsl": re.compile("|".join((*_GLSL_WORDS.split(), *_GLSL_PATTERNS))),
}


def is_reserved(name: str, language: str) -> bool:
    return _RESERVED[language].fullmatch(name) is not None

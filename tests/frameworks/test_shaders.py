"""Exported GLSL on Mesa's software renderer, against the design's own kernel."""

import moderngl
import numpy as np
import pytest
from support import DRIFTING, EXPORTED, export_case

from filtersmith.designer import design
from filtersmith.designer.codegen.export import exported

COVERING = (
    "void main() { gl_Position = vec4(float(gl_VertexID & 1) * 4.0 - 1.0, float(gl_VertexID / 2) * 4.0 - 1.0, 0, 1); }"
)
# Each fragment is one output at one point.
MAIN = """
uniform sampler{texture}D samples;
uniform highp sampler2D points;
out vec4 colour;
void main() {{
    float result[{count}];
    {name}(samples, texelFetch(points, ivec2(gl_FragCoord.y, 0), 0).{swizzle}, {arguments}result);
    colour = vec4(result[int(gl_FragCoord.x)]);
}}
"""


@pytest.fixture(scope="module")
def context():
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("LIBGL_ALWAYS_SOFTWARE", "1")
        context = moderngl.create_standalone_context(backend="egl", require=330)
    yield context
    context.release()


def check_shader(context, version, found, a, points, expected, arguments=""):
    count, dims = expected.shape[1], a.ndim
    texture = 2 if dims == 1 and "es" in version else dims
    main = MAIN.format(name=found.name, count=count, texture=texture, swizzle="xyz"[:dims], arguments=arguments)
    program = context.program(f"#version {version}\n{COVERING}", f"#version {version}\n{exported(found, 'glsl')}{main}")
    if texture == 1:  # moderngl has no 1-D textures, so this one is only compiled and linked
        assert "samples" in set(program)
        return
    make = context.texture3d if dims == 3 else context.texture
    make(np.atleast_2d(a).shape[::-1], 1, a.astype("f4").tobytes(), dtype="f4").use(0)
    context.texture((len(points), 1), dims, points[:, ::-1].astype("f4").tobytes(), dtype="f4").use(1)
    program["samples"], program["points"] = 0, 1
    target = context.framebuffer(context.renderbuffer((count, len(points)), 1, dtype="f4"))
    target.use()
    context.vertex_array(program, []).render(vertices=3)
    results = np.frombuffer(target.read(components=1, dtype="f4"), "f4").reshape(expected.shape)
    np.testing.assert_allclose(results, expected, atol=2e-5)


@pytest.mark.parametrize("version", ["330", "300 es"])
@pytest.mark.parametrize("name", EXPORTED)
def test_results(name, version, context):
    check_shader(context, version, *export_case(name))


@pytest.mark.parametrize("version", ["330", "300 es"])
def test_a_point_takes_its_steps(version, context, rng):
    found, a, points = design(name="drift", **DRIFTING, scheme="rk4"), rng.random((7, 8)), rng.uniform(0, 7, (40, 2))
    expected = found.compile()(a, points.T, wind=0.5, steps=5, step=0.25, mode="nearest", backend="numpy")
    check_shader(context, version, found, a, points, expected.T, "0.5, 5, 0.25, ")

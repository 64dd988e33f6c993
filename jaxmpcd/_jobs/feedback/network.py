"""The small convolutional network that a policy has by default."""

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, PRNGKeyArray

from .camera import Layers

_WIDTH = 16
# Adam moves every weight at about one speed, so these set how fast each path learns.
_DIRECT_GAIN, _HIDDEN_GAIN = 16, 1
_REACHES = 1, 2  # cells between the taps of each 3 × 3 convolution


class Convolution(eqx.Module):
    """3 × 3 taps, which wrap round periodic edges and read zero beyond walls.

    It is a matrix product, since XLA's own convolution is slow inside a loop on a CPU.
    """

    mix: eqx.nn.Linear
    reach: int = eqx.field(static=True)
    periodic: tuple[bool, ...] = eqx.field(static=True)

    def __init__(
        self, inputs: int, reach: int, periodic: tuple[bool, ...], key: PRNGKeyArray
    ) -> None:
        self.mix = eqx.nn.Linear(9 * inputs, _WIDTH, key=key)
        self.reach, self.periodic = reach, periodic

    def __call__(self, layers: Layers) -> Layers:
        (_, width, height), reach = layers.shape, self.reach
        for axis, wraps in enumerate(self.periodic, 1):
            margins = [(reach, reach) if a == axis else (0, 0) for a in range(3)]
            layers = jnp.pad(layers, margins, "wrap" if wraps else "constant")
        shifts = 0, reach, 2 * reach
        taps = [layers[:, i : i + width, j : j + height] for i in shifts for j in shifts]
        return _in_each_cell(self.mix, jnp.concatenate(taps))


def _in_each_cell(mix: eqx.nn.Linear, layers: Layers) -> Layers:
    mixed = jnp.tensordot(mix.weight, layers, 1)
    return mixed if mix.bias is None else mixed + mix.bias[:, None, None]


class ConvolutionalNetwork(eqx.Module):
    """From a view to the level of the light, which at first is zero everywhere.

    Light does work on a flow in proportion to Q : E, so each seen layer is also multiplied by each
    cue. Those products lead straight to the output too, which lets the first rounds find that rule.
    """

    merge: eqx.nn.Linear
    convolutions: list[Convolution]
    overall: eqx.nn.Linear
    output: eqx.nn.Linear
    seen: int = eqx.field(static=True)

    def __init__(self, seen: int, cues: int, periodic: tuple[bool, ...], key: PRNGKeyArray) -> None:
        keys, features = jax.random.split(key, 5), seen * (1 + cues)
        self.seen = seen
        self.merge = eqx.nn.Linear(features, _WIDTH, key=keys[0])
        self.convolutions = [
            Convolution(_WIDTH, r, periodic, k) for r, k in zip(_REACHES, keys[1:])
        ]
        self.overall = eqx.nn.Linear(_WIDTH, _WIDTH, use_bias=False, key=keys[3])
        output = eqx.nn.Linear(features + _WIDTH, 1, key=keys[4])
        self.output = jax.tree.map(jnp.zeros_like, output)

    def __call__(self, view: Layers) -> Float[Array, "x y"]:
        seen, cues = view[: self.seen], view[self.seen :]
        products = (seen[:, None] * cues[None]).reshape(-1, *view.shape[1:])
        features = jnp.concatenate([seen, products])
        hidden = 2 * _in_each_cell(self.merge, features)
        # Goals such as a speed concern the whole box.
        hidden += self.overall(jax.nn.gelu(hidden).mean((1, 2)))[:, None, None]
        for convolution in self.convolutions:
            hidden += jax.nn.gelu(2 * convolution(hidden))
        last = jnp.concatenate([_DIRECT_GAIN * features, _HIDDEN_GAIN * jax.nn.gelu(hidden)])
        return _in_each_cell(self.output, last)[0]

import { differentiable } from '../autograd.ts';
import { alias } from '../backend.ts';
import { type Tensor, tf } from '../core.ts';
import { type Complex, fourier } from '../ops/fourier.ts';
import { register } from './register.ts';

// A complex64 tensor is stored as float pairs, and its gradient is a float tensor with a last axis of 2.

function pack([real, imaginary]: Complex): Tensor {
  const pairs = tf.stack([real, imaginary], -1);
  return differentiable([pairs], () => ({ value: alias(pairs, real.shape, 'complex64'), backward: (dy) => [dy] }));
}

function unpack(z: Tensor): Complex {
  const pairs = differentiable([z], () => ({ value: alias(z, [...z.shape, 2], 'float32'), backward: (dy) => [dy] }));
  return tf.unstack(pairs, -1) as Complex;
}

register('Complex', ({ real, imag }) => pack([real, imag]));
register('Real', ({ input }) => unpack(input)[0]);
register('Imag', ({ input }) => unpack(input)[1]);
register('ComplexAbs', ({ x }) => {
  const [real, imaginary] = unpack(x);
  // The floor keeps the gradient finite at zero.
  return real.square().add(imaginary.square()).maximum(1e-36).sqrt();
});
register('FFT', ({ input }) => pack(fourier(unpack(input))));
register('IFFT', ({ input }) => pack(fourier(unpack(input), { inverse: true })));

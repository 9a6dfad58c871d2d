# Figures 1 to 5, for any modulation. `modulator` is a block, such as {type: pm_modulator, ...}.
composites:
  figure1:
    description: The model. The receiver hears r = s(t, x) + n
    parameters: {modulator: required, snr_db: null, noise_variance: null}
    outputs: [out, sent]
    blocks:
      modulator: $modulator
      noise: {type: awgn, snr_db: $snr_db, noise_variance: $noise_variance}
    connections:
      - in -> modulator -> noise -> out
      - modulator -> sent

  figure2:
    description: The left side of equation 4.3, ds/dx Hn[r - s(estimate)]
    parameters: {modulator: required, noise_variance: required, noise: null}
    inputs: [received, estimate]
    blocks:
      modulator: $modulator
      derivative: {with: $modulator, derivative: true}
      residual: {type: add}
      hn: {type: hn, noise_variance: $noise_variance, noise: $noise}
      product: {type: multiply}
    connections:
      - received -> residual -> hn -> product -> out
      - estimate -> modulator -> residual.minus
      - estimate -> derivative -> product

  figure3:
    description: The right side of equation 4.3, q_x[estimate - prior]
    parameters: {message: required}
    inputs: [estimate, prior]
    optional: [prior]
    blocks:
      departure: {type: add}
      qx: {type: qx, message: $message}
    connections:
      - estimate -> departure -> qx -> out
      - prior -> departure.minus

  figure4:
    description: Figure 3 inverted, estimate = prior + Hx[input]
    parameters: {message: required}
    inputs: [in, prior]
    optional: [prior]
    blocks:
      hx: {type: hx, message: $message, response: two_sided}
      sum: {type: add}
    connections:
      - in -> hx -> sum -> out
      - prior -> sum

  figure5:
    description: The complete receiver. Figure 2 feeds figure 4, whose Hx is now causal
    parameters:
      modulator: required
      slope_power: required       # the mean of (ds/dx)^2
      noise_variance: required
      message: required
    vars:
      hx:
        type: hx
        carrier: $modulator.carrier
        message: $message
        noise_variance: $noise_variance
        slope_power: $slope_power
    inputs: [signal, prior]
    optional: [prior]
    blocks:
      residual: {type: add}
      hn: {type: hn, noise_variance: $noise_variance}
      product: {type: multiply}
      predict: {with: $hx, response: prediction}
      delay: {type: delay}
      guess: {type: add}
      modulator: $modulator
      derivative: {with: $modulator, derivative: true}
      estimate: $hx
      sum: {type: add}
    connections:
      - signal -> residual -> hn -> product -> estimate -> sum -> out
      - product -> predict -> delay -> guess -> modulator -> residual.minus
      - guess -> derivative -> product
      - prior -> guess
      - prior -> sum

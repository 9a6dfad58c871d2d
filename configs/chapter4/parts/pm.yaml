# Figures 11 and 12: receivers for s = A cos(w t + k x). Each takes the parameters of `pm_receiver`.
composites:
  figure11:
    description: Subtract the remodulated estimate, multiply by the quadrature carrier, filter
    parameters: &link
      carrier: required
      amplitude: 1
      phase: 0
      index: 1
      noise_variance: required
      message: required
    vars: &parts
      modulator:
        {type: pm_modulator, carrier: $carrier, amplitude: $amplitude, phase: $phase, index: $index}
      hx:
        type: hx
        carrier: $carrier
        message: $message
        noise_variance: $noise_variance
        slope_power: $((amplitude * index)^2 / 2)
    blocks:
      residual: {type: add}
      hn: {type: hn, noise_variance: $noise_variance}
      product: {type: multiply}
      estimate: $hx
      predict: {with: $hx, response: prediction}
      delay: {type: delay}
      remodulate: $modulator
      quadrature: {with: $modulator, derivative: true}
    connections:
      - in -> residual -> hn -> product -> estimate -> out
      - product -> predict -> delay -> remodulate -> residual.minus
      - delay -> quadrature -> product

  figure12:
    description: The subtraction dropped, which leaves a phase-locked loop
    parameters: *link
    vars: *parts
    blocks:
      hn: {type: hn, noise_variance: $noise_variance}
      product: {type: multiply}
      estimate: $hx
      predict: {with: $hx, response: prediction}
      delay: {type: delay}
      quadrature: {with: $modulator, derivative: true}
    connections:
      - in -> hn -> product -> estimate -> out
      - product -> predict -> delay -> quadrature -> product

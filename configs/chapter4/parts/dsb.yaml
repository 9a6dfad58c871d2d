# Figures 6 to 10: receivers for s = A x cos(w t). Each takes the parameters of `dsb_receiver`.
composites:
  figure6:
    description: Remodulate the estimate, subtract, multiply by the carrier, filter
    parameters: &link
      {carrier: required, amplitude: 1, phase: 0, noise_variance: required, message: required}
    vars: &parts
      mixer: {type: mixer, carrier: $carrier, amplitude: $amplitude, phase: $phase}
      hn: {type: hn, noise_variance: $noise_variance}
      slope_power: $(amplitude^2 / 2)
      weights: {message: $message, noise_variance: $noise_variance, slope_power: $slope_power}
    blocks:
      residual: {type: add}
      hn: $hn
      mixer: $mixer
      estimate: {type: hx, with: $weights, carrier: $carrier}
      predict: {type: hx, with: $weights, carrier: $carrier, response: prediction}
      delay: {type: delay}
      remodulate: $mixer
    connections:
      - in -> residual -> hn -> mixer -> estimate -> out
      - mixer -> predict -> delay -> remodulate -> residual.minus

  figure7:
    description: The feedback moved behind the mixer, where it takes A^2 cos^2
    parameters: *link
    vars: *parts
    blocks:
      mixer: $mixer
      residual: {type: add}
      hn: $hn
      estimate: {type: hx, with: $weights, carrier: $carrier}
      predict: {type: hx, with: $weights, carrier: $carrier, response: prediction}
      delay: {type: delay}
      remodulate: $mixer
      remix: $mixer
    connections:
      - in -> mixer -> residual -> hn -> estimate -> out
      - hn -> predict -> delay -> remodulate -> remix -> residual.minus

  figure8:
    description: A^2 cos^2 replaced by its mean, A^2 / 2
    parameters: *link
    vars: *parts
    blocks:
      mixer: $mixer
      residual: {type: add}
      hn: $hn
      estimate: {type: hx, with: $weights}
      predict: {type: hx, with: $weights, response: prediction}
      delay: {type: delay}
      mean: {type: gain, factor: $slope_power}
    connections:
      - in -> mixer -> residual -> hn -> estimate -> out
      - hn -> predict -> delay -> mean -> residual.minus

  figure9:
    description: Time-invariant filters commute. Hn leaves the loop, which feeds back A^2 Hn / 2
    parameters: *link
    vars: *parts
    blocks:
      mixer: $mixer
      hn: $hn
      residual: {type: add}
      estimate: {type: hx, with: $weights}
      predict: {type: hx, with: $weights, response: prediction}
      delay: {type: delay}
      feedback: {type: gain, factor: $(slope_power / noise_variance)}
    connections:
      - in -> mixer -> hn -> residual -> estimate -> out
      - residual -> predict -> delay -> feedback -> residual.minus

  figure10:
    description: A mixer and one filter, Hx Hn / (1 + A^2 Hx Hn / 2)
    parameters: {<<: *link, causal: true}
    vars: *parts
    blocks:
      mixer: $mixer
      filter: {type: wiener_filter, with: $weights, causal: $causal}
    connections:
      - in -> mixer -> filter -> out

composites:
  wfm:
    description: An FM broadcast, in stereo where there is a pilot
    parameters:
      carrier: null
      deemphasis: 75 us
      mono: false
      method: smooth
      batch: 0
      output_rate: 48 kHz
      multiplex_rate: 192 kHz
    outputs: [out, multiplex]
    blocks:
      rx:
        type: fm_receiver
        carrier: $carrier
        channel_width: 256 kHz
        stages: [blanker, tone_canceller, cm_equaliser, squelch]
        method: $method
        batch: $batch
        output_rate: $multiplex_rate
      stereo:
        type: stereo_decoder
        deemphasis: $deemphasis
        mono: $mono
        output_rate: $output_rate
    connections:
      - in -> rx -> stereo -> out
      - rx -> multiplex

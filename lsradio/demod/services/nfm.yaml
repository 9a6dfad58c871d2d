composites:
  nfm:
    description: Voice on narrow FM, in a 12.5 or 25 kHz channel
    parameters:
      carrier: null
      bandwidth: 3400
      deemphasis: 750 us
      method: smooth
      batch: 0
      output_rate: null
    blocks:
      rx:
        type: fm_receiver
        carrier: $carrier
        bandwidth: $(bandwidth + 600)
        channel_width: 25 kHz
        method: $method
        batch: $batch
        output_rate: $output_rate
      ctcss: {type: ctcss_decoder, threshold: 50}  # Hz of deviation; radios send 250 to 1,000
      treble: {type: deemphasis, time_constant: "$(max(deemphasis, 1e-9))"}
      # Flat from 300 Hz, and 40 dB down at 254.1 Hz, the highest CTCSS tone.
      voice: {type: bandpass, low: 274, high: $(bandwidth + 25), transition: 50}
    connections:
      - in -> rx -> treble -> voice -> out
      - rx -> ctcss

id: rrbeam_beamformer
label: Adaptive Beamformer
category: '[rrbeam]'
flags: [python]

parameters:
-   id: channels
    label: Antennas
    dtype: int
    default: '4'
-   id: array
    label: Array
    dtype: string
    default: ula:4:0.5
-   id: look
    label: Look (degrees)
    dtype: real_vector
    default: '0'
-   id: elevation
    label: Elevation (degrees)
    dtype: real
    default: '0'
    hide: part
-   id: algorithm
    label: Algorithm
    dtype: string
    default: robust
    options: [robust, smi, delay-and-sum, full-rank-rls, full-rank-sg, jio-rls, jio-sg, mswf-rls, mswf-sg, avf]
-   id: sample_rate
    label: Sample Rate
    dtype: real
    default: samp_rate
-   id: frequency
    label: Carrier (Hz)
    dtype: real
    default: '0'
    hide: ${ 'none' if frequency else 'part' }
-   id: calibration
    label: Calibration
    dtype: file_open
    default: ''
    hide: ${ 'none' if calibration else 'part' }
-   id: frozen
    label: Freeze
    dtype: bool
    default: 'False'
    hide: part
-   id: options
    label: Options
    dtype: raw
    default: '{}'
    hide: ${ 'none' if options else 'part' }

inputs:
-   domain: stream
    dtype: complex
    multiplicity: ${ channels }
-   domain: message
    id: steer
    optional: true

outputs:
-   domain: stream
    dtype: complex
    multiplicity: ${ len(look) }

asserts:
- ${ channels >= 2 }
- ${ len(look) >= 1 }

templates:
    imports: |-
        import rrbeam.gnuradio
    make: |-
        rrbeam.gnuradio.Beamformer(
            array=${array}, look=${look}, elevation=${elevation}, algorithm=${algorithm},
            sample_rate=${sample_rate} or None, frequency=${frequency} or None,
            calibration=${calibration} or None, **${options})
        self.${id}.set_frozen(${frozen})
    callbacks:
    - set_look(${look}, ${elevation})
    - set_frozen(${frozen})

documentation: |-
    Listens toward Look and nulls the interferers. Connect one input for each antenna, in the array's order.

    Array: ula:4:0.5, uca:5:0.4 or ura:2x4:0.5 in wavelengths, or a file of positions. Lengths with a unit, such as ula:4:62mm, need Carrier.
    Look: 0 is broadside. A list such as [10, -25] gives an output for each.
    Calibration: a file from rrbeam calibrate.
    Options: more arguments, such as dict(track=True, nulls=[40]).

    The steer port takes an azimuth, a pair that ends in one, or a dictionary with any of azimuth, elevation, beam and freeze.

file_format: 1

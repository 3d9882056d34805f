# Takes the place of config.yaml when the image is started as a rescue node.
mode: node
store:
  home: /var/lib/asl/home
  # The console mounts the volume with this label at the home.
  label: ASL-NODE
limits:
  request_bytes: 4TiB
log_level: warn
scrypt_work_factor: 18

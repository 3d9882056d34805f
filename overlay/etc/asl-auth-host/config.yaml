# Read by `asl` on the image and off it. ASL_CONFIG or --config names another file.
mode: authority
store:
  home: /var/lib/asl/home
  # The console mounts the volume with this label at the home.
  label: ASL-STORE
limits:
  request_bytes: 4TiB
log_level: warn
scrypt_work_factor: 18

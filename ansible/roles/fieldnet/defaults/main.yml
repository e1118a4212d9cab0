---
fieldnet_folder: /opt/fieldnet
fieldnet_is_base: false
fieldnet_base_address: ""
fieldnet_gps_device: ""
fieldnet_boot_folder: /boot/firmware

# The mesh is left alone unless it has an address.
fieldnet_address: ""
fieldnet_interface: wlan0
fieldnet_ssid: fieldnet
fieldnet_channel: 6
fieldnet_subnet: 10.77.0.0/16
fieldnet_country: ""
fieldnet_routing_key: ""
# With no base station, the cell of this node is the one that all join.
fieldnet_first_address: ""
# True if any machine of this run is reached over the mesh, which then no machine may restart.
fieldnet_mesh_in_use: false

# Every machine gets all of them, so that a spare can take any place with no internet.
fieldnet_packages:
  - babeld
  - chrony
  - gpsd
  - iproute2
  - iw
  - mosquitto
  - python3-numpy
  - python3-opencv
  - python3-paho-mqtt
  - rfkill
# From apt, never pip: pip's numpy or OpenCV beside it breaks it.
fieldnet_pi_packages:
  - python3-picamera2

# It lies in memory, so that the reboot clears it.
fieldnet_reboot_flag: /run/fieldnet-reboot-needed

---
- name: Change the boot settings of a Pi
  when: fieldnet_pi_os.stat.exists
  block:
    - name: Read config.txt
      ansible.builtin.slurp:
        src: "{{ fieldnet_boot_folder }}/config.txt"
      register: fieldnet_boot_config

    # Whoever set it to 0 has a camera with an overlay of its own.
    - name: Detect the camera at boot
      ansible.builtin.blockinfile:
        path: "{{ fieldnet_boot_folder }}/config.txt"
        marker: "# {mark} fieldnet camera"
        block: |
          [all]
          camera_auto_detect=1
      when: (fieldnet_boot_config.content | b64decode) is not search('^camera_auto_detect=', multiline=true)
      notify: Ask for a reboot

    - name: Give the serial port to a GPS board
      when: fieldnet_gps_device in ['/dev/serial0', '/dev/ttyS0', '/dev/ttyAMA0']
      notify: Ask for a reboot
      block:
        - name: Turn the serial port on
          ansible.builtin.blockinfile:
            path: "{{ fieldnet_boot_folder }}/config.txt"
            marker: "# {mark} fieldnet GPS"
            block: |
              [all]
              enable_uart=1

        - name: Take the console off the serial port
          ansible.builtin.replace:
            path: "{{ fieldnet_boot_folder }}/cmdline.txt"
            regexp: 'console=(serial0|ttyS0|ttyAMA0),\d+ ?'

- name: Configure gpsd
  ansible.builtin.template:
    src: gpsd.j2
    dest: /etc/default/gpsd
    mode: "0644"
  notify: Restart gpsd

- name: Start gpsd on demand
  ansible.builtin.systemd_service:
    name: gpsd.socket
    enabled: true
    state: started

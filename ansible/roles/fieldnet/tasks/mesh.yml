---
- name: Find out whether this session runs over the radio
  ansible.builtin.script:
    cmd: carries-session.sh {{ fieldnet_interface }}
  become: false  # sudo hides SSH_CONNECTION.
  register: fieldnet_session
  changed_when: false
  check_mode: false

- name: Leave a radio that is in use as it is until the next boot
  ansible.builtin.set_fact:
    fieldnet_radio_in_use: "{{ fieldnet_mesh_in_use or 'radio-free' not in fieldnet_session.stdout }}"

# Trixie's package enables it. Beside ours it takes the routes away, and as it ends it may turn forwarding off,
# which would cut off the machines behind this one.
- name: Mask the stock babeld service
  ansible.builtin.systemd_service:
    name: babeld
    masked: true
    state: "{{ omit if fieldnet_radio_in_use else 'stopped' }}"
  notify: "{{ 'Ask for a reboot' if fieldnet_radio_in_use else 'Join the mesh' }}"

- name: Install the search for the base station's cell
  ansible.builtin.copy:
    src: rejoin.py
    dest: /etc/fieldnet/rejoin.py
    mode: "0644"
  notify: "{{ 'Ask for a reboot' if fieldnet_radio_in_use else 'Join the mesh' }}"

- name: Write the mesh's settings
  ansible.builtin.template:
    src: "{{ item.path | basename }}.j2"
    dest: "{{ item.path }}"
    mode: "{{ item.mode }}"
  loop:
    - {path: /etc/NetworkManager/conf.d/fieldnet-mesh.conf, mode: "0644"}
    - {path: /etc/fieldnet/join-mesh, mode: "0755"}
    - {path: /etc/fieldnet/babeld.conf, mode: "0600"}
    - {path: /etc/systemd/system/fieldnet-mesh.service, mode: "0644"}
    - {path: /etc/systemd/system/fieldnet-rejoin.service, mode: "0644"}
  loop_control:
    label: "{{ item.path }}"
  diff: false  # One holds the routing key.
  notify: "{{ 'Ask for a reboot' if fieldnet_radio_in_use else 'Join the mesh' }}"

- name: Join the mesh at boot
  ansible.builtin.systemd_service:
    name: fieldnet-mesh
    enabled: true
    daemon_reload: true

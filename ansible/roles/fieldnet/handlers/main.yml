---
- name: Restart systemd
  ansible.builtin.systemd_service:
    daemon_reexec: true

- name: Restart the journal
  ansible.builtin.systemd_service:
    name: systemd-journald
    state: restarted

- name: Restart chrony
  ansible.builtin.systemd_service:
    name: chrony
    state: restarted

- name: Restart gpsd
  ansible.builtin.systemd_service:
    name: gpsd
    state: restarted

- name: Restart the agent and the broker
  ansible.builtin.systemd_service:
    name: "{{ item }}"
    state: restarted
    no_block: true  # A release from before provisioning has another owner, and starts only after the next deploy.
  loop: "{{ ['fieldnet-agent'] + (['fieldnet-broker'] if fieldnet_is_base else []) }}"

- name: Ask for a reboot
  ansible.builtin.copy:
    dest: "{{ fieldnet_reboot_flag }}"
    content: ""
    mode: "0644"

- name: Join the mesh
  ansible.builtin.systemd_service:
    name: fieldnet-mesh
    state: restarted

---
- name: Add the agent's user
  ansible.builtin.user:
    name: fieldnet
    system: true
    create_home: false
    home: /nonexistent
    shell: /usr/sbin/nologin

- name: Turn off the stock Mosquitto service
  ansible.builtin.systemd_service:
    name: mosquitto
    enabled: false
    state: stopped

# Each stays idle until `fieldnet deploy` has put a release in its folder.
- name: Install the units
  ansible.builtin.template:
    src: "{{ item }}.service.j2"
    dest: /etc/systemd/system/{{ item }}.service
    mode: "0644"
  loop:
    - fieldnet-agent
    - fieldnet-broker
  notify: Restart the agent and the broker

- name: Start the agent at boot
  ansible.builtin.systemd_service:
    name: fieldnet-agent
    enabled: true
    daemon_reload: true

- name: Start the broker at boot on the base station
  ansible.builtin.systemd_service:
    name: fieldnet-broker
    enabled: "{{ fieldnet_is_base }}"
    state: "{{ omit if fieldnet_is_base else 'stopped' }}"

---
- name: Install the packages
  ansible.builtin.import_tasks: packages.yml

- name: Set up the camera and the GPS receiver
  ansible.builtin.import_tasks: devices.yml

- name: Set up the clock, the watchdog and the journal
  ansible.builtin.import_tasks: system.yml

- name: Set up the agent and the broker
  ansible.builtin.import_tasks: services.yml

- name: Set up the mesh
  ansible.builtin.import_tasks: mesh.yml
  when: fieldnet_address | length > 0

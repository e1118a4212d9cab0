---
- name: Make the folders for settings
  ansible.builtin.file:
    path: "{{ item }}"
    state: directory
    mode: "0755"
  loop:
    - /etc/fieldnet
    - /etc/NetworkManager/conf.d
    - /etc/NetworkManager/dispatcher.d
    - /etc/systemd/journald.conf.d
    - /etc/systemd/system.conf.d

- name: Configure the clock
  ansible.builtin.template:
    src: chrony.conf.j2
    dest: /etc/chrony/chrony.conf
    mode: "0644"
  notify: Restart chrony

# These hooks put a server offline if it has no route when an interface comes up. Mesh routes come later, unannounced.
- name: Turn off chrony's NetworkManager hook
  ansible.builtin.file:
    path: /etc/NetworkManager/dispatcher.d/20-chrony-onoffline
    src: /dev/null
    state: link
    follow: false
  notify: Restart chrony

- name: Remove chrony's ifupdown hooks, which NetworkManager runs too
  ansible.builtin.file:
    path: /etc/network/{{ item }}/chrony
    state: absent
  loop:
    - if-up.d
    - if-post-down.d
  notify: Restart chrony

- name: Start the clock service
  ansible.builtin.systemd_service:
    name: chrony
    enabled: true
    state: started

- name: Install the unit that keeps the time across boots
  ansible.builtin.copy:
    src: fieldnet-clock.service
    dest: /etc/systemd/system/fieldnet-clock.service
    mode: "0644"

- name: Keep the time across boots
  ansible.builtin.systemd_service:
    name: fieldnet-clock
    enabled: true
    state: started
    daemon_reload: true

- name: Reboot a hung machine with the hardware watchdog
  ansible.builtin.copy:
    dest: /etc/systemd/system.conf.d/fieldnet.conf
    mode: "0644"
    content: |
      [Manager]
      # The Pi's timer counts no further than about 15 s.
      RuntimeWatchdogSec=14
  notify: Restart systemd

- name: Keep a small journal across reboots
  ansible.builtin.copy:
    dest: /etc/systemd/journald.conf.d/fieldnet.conf
    mode: "0644"
    content: |
      [Journal]
      Storage=persistent
      SystemMaxUse=32M
  notify: Restart the journal

# It holds from the next time that the cable is plugged in; the present link stays as it is.
- name: Answer on a bare cable to a laptop, with no DHCP server
  ansible.builtin.copy:
    dest: /etc/NetworkManager/conf.d/fieldnet-cable.conf
    mode: "0644"
    content: |
      [connection-fieldnet-cable]
      match-device=type:ethernet
      # Always take a link-local address too, and never give up on DHCP.
      ipv4.link-local=3
      ipv4.dhcp-timeout=2147483647

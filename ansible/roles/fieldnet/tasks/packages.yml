---
- name: Look for Raspberry Pi OS
  ansible.builtin.stat:
    path: /etc/rpi-issue
  register: fieldnet_pi_os

- name: List the installed packages
  ansible.builtin.command:
    argv: [dpkg-query, --show, "--showformat=${db:Status-Status}:${Package}\\n"]
  register: fieldnet_installed
  changed_when: false
  check_mode: false

# Apt runs only if something is missing, so that later runs need no internet.
- name: Install what is missing
  vars:
    fieldnet_wanted: "{{ fieldnet_packages + (fieldnet_pi_packages if fieldnet_pi_os.stat.exists else []) }}"
    fieldnet_present: "{{ fieldnet_installed.stdout_lines | select('match', 'installed:') | map('split', ':') | map('last') }}"
  when: fieldnet_wanted | difference(fieldnet_present) | length > 0
  block:
    # However fresh they look: a new card's clock may still show the day on which its image was made.
    - name: Refresh the package lists
      ansible.builtin.apt:
        update_cache: true
        update_cache_retries: 2

    - name: Install the packages (this needs the internet)
      ansible.builtin.apt:
        name: "{{ fieldnet_wanted }}"
        install_recommends: false
        policy_rc_d: 101  # Nothing starts with its stock settings.
        lock_timeout: 300

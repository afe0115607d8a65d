# The plugin needs Wireshark 4.0, and RHEL 9 has 3.4. Elsewhere, "--without wireshark" leaves it out.
%if 0%{?rhel} && 0%{?rhel} < 10
%bcond_with wireshark
%else
%bcond_without wireshark
%endif

# A plugin loads only into the major.minor series of Wireshark that it was built for.
%global wireshark_series %(pkg-config --modversion wireshark 2>/dev/null | cut -d. -f1,2 | grep . || echo 4.0)
%global wireshark_next %(echo %{wireshark_series} | awk -F. '{ print $1 "." $2 + 1 }')

# The two plugins are not libraries for others to link.
%global __provides_exclude_from \\.so$

Name:           tcpbits
Version:        0.3.0
Release:        1%{?dist}
Summary:        TCP connection meter with IPFIX export
License:        GPL-2.0-or-later
Source0:        %{name}-%{version}.tar.gz
Source1:        keep-map

BuildRequires:  cmake >= 3.18
BuildRequires:  gawk
BuildRequires:  gcc
BuildRequires:  pkgconfig(bzip2)
BuildRequires:  pkgconfig(glib-2.0) >= 2.68
BuildRequires:  pkgconfig(liblz4)
BuildRequires:  pkgconfig(liblzma)
BuildRequires:  pkgconfig(libpcap)
BuildRequires:  pkgconfig(libzstd)
BuildRequires:  pkgconfig(zlib)
BuildRequires:  systemd-rpm-macros
%if %{with wireshark}
BuildRequires:  pkgconfig(wireshark) >= 4.0
%endif
Requires(preun): coreutils findutils grep
Requires(postun): coreutils findutils grep

%description
tcpbits follows each TCP connection and reports how it ended, its round trips
and response times, where it lost packets, and its flags.

This package has the command, which meters captures and interfaces, and reads
and explains flow records. It also has the element definitions for nfacctd,
nProbe and libfixbuf, and example configurations for a collector.

%package pmacct
Summary:        TCP connection meter for pmacctd
Requires:       %{name}%{?_isa} = %{version}-%{release}
# Fedora has no such package, so pmacctd may be one that was built from source.
Recommends:     pmacct

%description pmacct
The module that runs the tcpbits meter inside an unmodified pmacctd, and a
systemd template unit for several instances on one interface. The module is
off until "tcpbits-switch on" is run.

%if %{with wireshark}
%package wireshark
Summary:        Wireshark plugin for the tcpbits IPFIX elements
Requires:       (wireshark-cli%{?_isa} >= 1:%{wireshark_series} with wireshark-cli%{?_isa} < 1:%{wireshark_next})

%description wireshark
The plugin with which Wireshark and tshark decode the TCP elements of tcpbits
in IPFIX and NetFlow v9, and a profile that shows them.
%endif

%prep
%autosetup

%build
%cmake -DTCPBITS_WIRESHARK=%{?with_wireshark:ON}%{!?with_wireshark:OFF} -DCMAKE_INSTALL_SBINDIR=%{_sbindir}
%cmake_build

%install
%cmake_install
install -d %{buildroot}%{_sharedstatedir}/tcpbits
# Old records must be deleted whatever the presets say, also after an upgrade from 0.2.0.
install -d %{buildroot}%{_unitdir}/timers.target.wants
ln -s ../tcpbits-expire.timer %{buildroot}%{_unitdir}/timers.target.wants/
# Wireshark's own build decides where plugins go.
find %{buildroot} -path '*/epan/tcpbits.so' -printf '/%%P\n' >wireshark.files

%check
%{buildroot}%{_bindir}/tcpbits meter -r pcaps/examples.pcap --json | grep -w 65089

%preun
%include %{SOURCE1}
if [ "$1" = 0 ]; then
    save_maps
fi

%postun
%include %{SOURCE1}
if [ "$1" = 0 ]; then
    settle_maps
fi

%preun pmacct
# A running pmacctd.service is left alone, and its next start is without the module.
if [ "$1" = 0 ]; then
    if %{_sbindir}/tcpbits-switch status >/dev/null; then
        %{_sbindir}/tcpbits-switch off --no-restart || :
    fi
    if [ -d /run/systemd/system ]; then
        systemctl stop 'tcpbits-pmacctd@*.service' tcpbits-expire.timer || :
    fi
fi
%systemd_preun tcpbits-pmacctd@.service

%post pmacct
%systemd_post tcpbits-pmacctd@.service
if [ -d /run/systemd/system ]; then
    systemctl daemon-reload && systemctl start tcpbits-expire.timer || :
fi

%postun pmacct
%systemd_postun tcpbits-pmacctd@.service

%files
%license COPYING
%doc %{_datadir}/doc/tcpbits/
%{_bindir}/tcpbits
%{_datadir}/bash-completion/
%{_datadir}/tcpbits/
%exclude %{_datadir}/tcpbits/examples/networks.lst
%exclude %{_datadir}/tcpbits/examples/pmacctd-*.conf
%{_mandir}/man1/tcpbits.1*
%{_mandir}/man5/tcpbits.conf.5*

%files pmacct
%dir %{_sysconfdir}/tcpbits
%config(noreplace) %{_sysconfdir}/tcpbits/*.conf
%{_datadir}/tcpbits/examples/networks.lst
%{_datadir}/tcpbits/examples/pmacctd-*.conf
%{_libdir}/tcpbits/
%{_mandir}/man8/tcpbits-switch.8*
%{_sbindir}/tcpbits-switch
%{_tmpfilesdir}/tcpbits-pmacct.conf
%{_unitdir}/tcpbits-expire.service
%{_unitdir}/tcpbits-expire.timer
%{_unitdir}/tcpbits-pmacctd@.service
%dir %{_unitdir}/timers.target.wants
%{_unitdir}/timers.target.wants/tcpbits-expire.timer
%dir %attr(2750,root,adm) %{_sharedstatedir}/tcpbits

%if %{with wireshark}
%files wireshark -f wireshark.files
%license COPYING
%{_datadir}/wireshark/profiles/tcpbits/
%endif

%changelog
* Thu Dec 24 2026 Tcpbits maintainers <maintainers@users.noreply.tcpbits.example> - 0.3.0-1
- Add named problems, incidents, selections, sFlow, firewalls' records and SQL for ClickHouse
- A timer expires old records, in place of the tmpfiles rule
- After the upgrade, restart all fanout instances together
- With PostgreSQL, load schema.sql and views.sql again after the upgrade

* Sun Dec 20 2026 Tcpbits maintainers <maintainers@users.noreply.tcpbits.example> - 0.2.0-1
- Add outcomes, latency, loss, primitives for counting, an HTML report and live metrics
- With PostgreSQL, load schema.sql and views.sql again after the upgrade

* Sun Dec 20 2026 Tcpbits maintainers <maintainers@users.noreply.tcpbits.example> - 0.1.0-1
- Initial release

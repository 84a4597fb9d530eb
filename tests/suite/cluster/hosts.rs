//! Ranks that share neither memory nor files.

use std::process::Command;

use super::MPIRUN;
use crate::support::data;
use crate::support::program::{Folder, PROGRAM, csv, succeeded};

/// Two network namespaces, joined by a veth pair.
struct Hosts([String; 2]);

impl Hosts {
    fn new() -> Option<Self> {
        let hosts = Self(["a", "b"].map(|name| format!("clusternor{}{name}", std::process::id())));
        let [a, b] = &hosts.0;
        let mut steps = vec![
            format!("netns add {a}"),
            format!("netns add {b}"),
            format!("-n {a} link add link0 type veth peer name link0 netns {b}"),
        ];
        for (host, number) in [(a, 1), (b, 2)] {
            steps.extend(
                [
                    format!("addr add 10.77.0.{number}/24 dev link0"),
                    "link set link0 up".into(),
                    "link set lo up".into(),
                ]
                .map(|step| format!("-n {host} {step}")),
            );
        }
        let works = |step: &String| {
            Command::new("ip")
                .args(step.split(' '))
                .output()
                .is_ok_and(|output| output.status.success())
        };
        steps.iter().all(works).then_some(hosts)
    }
}

impl Drop for Hosts {
    fn drop(&mut self) {
        self.0
            .iter()
            .for_each(|host| _ = Command::new("ip").args(["netns", "delete", host]).output());
    }
}

#[test]
fn two_hosts_over_tcp_need_no_shared_folder() {
    let Some(hosts) = Hosts::new() else {
        // Written past the harness's capture, so that it shows.
        return std::io::Write::write_all(
            &mut std::io::stderr(),
            b"skipped: network namespaces are not permitted here\n",
        )
        .unwrap();
    };
    let folder = Folder::new();
    let [a, b] = &hosts.0;
    folder.write("rows.csv", csv(&data::blobs(5000, 3, 5, 3.0, 6)));
    folder.json("kmeans rows.csv -k 5 -o alone");
    folder.write(
        "agent",
        format!(
            "#!/bin/sh\nshift\nexec ip netns exec {b} unshare --uts sh -c \"hostname {b}; $*\"\n"
        ),
    );
    succeeded(folder.command("chmod", "+x agent").output().unwrap());
    let rank = |host: &str, name: &str| {
        std::fs::create_dir(folder.path(name)).unwrap();
        format!(
            "-n 1 --host {host} --wdir {} {PROGRAM} kmeans ../rows.csv -k 5 -o out --checkpoint \
             checkpoint",
            folder.path(name).display()
        )
    };
    let network = format!(
        "--mca btl tcp,self --mca btl_tcp_if_include link0 --mca oob_tcp_if_include link0 --mca \
         plm_rsh_agent {}",
        folder.path("agent").display()
    );
    let args = format!(
        "netns exec {a} mpirun {MPIRUN} {network} {} : {}",
        rank("10.77.0.1", "first"),
        rank("10.77.0.2", "second")
    );
    succeeded(folder.command("ip", &args).output().unwrap());
    assert!(
        folder.files("first/out") == folder.files("alone") && !folder.path("second/out").exists()
    );
    assert_eq!(
        folder.read("first/checkpoint"),
        folder.read("second/checkpoint")
    );
}

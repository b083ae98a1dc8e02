"""What a cluster of several hosts needs: certificates, and its own etcd members."""

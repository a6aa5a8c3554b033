namespace Plait.Cli.Diagnosis;

/// <summary>The kinds of finding. Users see the names in kebab case.</summary>
internal enum Check
{
    Namespace,
    Address,
    Link,
    Route,
    ReversePath,
    Forwarding,
    Mtu,
    Buffers,
    Offloads,
    Bgp,
    Datapath,
    Firewall,
    Measure,
}

/// <summary>Something on the host that loses packets or speed.</summary>
/// <param name="Check">Its kind.</param>
/// <param name="Cause">What is wrong and what that does, in words.</param>
/// <param name="Fix">
/// A shell command for root that mends it; null where none can, and the cause then says what to do.
/// </param>
internal sealed record Finding(Check Check, string Cause, string? Fix);

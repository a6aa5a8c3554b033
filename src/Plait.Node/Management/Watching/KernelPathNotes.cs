using Plait.Node.Datapath;

namespace Plait.Node.Management.Watching;

/// <summary>Tells whoever starts a trace or a capture what the kernel path serves while nobody watches.</summary>
internal static class KernelPathNotes
{
    private const int MaxNames = 8;

    public static IEnumerable<string> Of(RunningConfig config)
    {
        if (config.Kernel is not { } kernel)
            yield break;

        yield return "the kernel path is paused meanwhile, so every packet goes by the sockets";
        (string Name, string? Objection)[] parts =
        [
            .. config.Fib.Interfaces.Select(link => ($"interface {link.Name}", kernel.Objection(link))),
            .. config.Fib.Services.All.Select(service =>
                ($"service {service.Settings.Name}", kernel.Objection(service))
            ),
            .. config
                .Fib.AllTunnels.Where(tunnel => !tunnel.IsIdle)
                .Select(tunnel => ($"tunnel {tunnel.Settings.Name}", kernel.Objection(tunnel))),
        ];
        foreach (
            IGrouping<string?, string> alike in parts.GroupBy(part => part.Objection, part => part.Name).Take(MaxNames)
        )
        {
            int more = alike.Count() - MaxNames;
            string names = string.Join(", ", alike.Take(MaxNames)) + (more > 0 ? $" and {more} more" : "");
            yield return alike.Key is null
                ? $"otherwise in the kernel: {names}"
                : $"always on sockets: {names} ({alike.Key})";
        }
    }
}

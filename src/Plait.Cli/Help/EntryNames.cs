using Plait.Model;
using Plait.Model.Status;
using Plait.Node.Core;
using Plait.Node.Management.Control;

namespace Plait.Cli.Help;

/// <summary>Asks a running node for the names that <c>plait show SECTION</c> takes.</summary>
internal static class EntryNames
{
    // The shell takes no key while it waits.
    private static readonly TimeSpan Patience = TimeSpan.FromSeconds(2);

    /// <summary>Empty if the node is not found, or does not answer soon.</summary>
    /// <param name="section">Whose names.</param>
    /// <param name="options">The values typed so far, by option, which may choose the node.</param>
    public static string[] Of(Section section, IReadOnlyDictionary<string, string> options)
    {
        Task<string[]> asking = Task.Run(() => Ask(section, options));
        return asking.Wait(Patience) ? Array.ConvertAll(asking.Result, UserText.Escape) : [];
    }

    private static string[] Ask(Section section, IReadOnlyDictionary<string, string> options)
    {
        try
        {
            string socket = options.GetValueOrDefault("--control")
                ?? ControlClient.Find(options.GetValueOrDefault("--node"));
            return ControlClient.Ask(socket, new NamesRequest(section), StatusJson.Plain.StringArray);
        }
        catch (Exception e) when (e is NodeException or UsageException or IOException or UnauthorizedAccessException)
        {
            return [];
        }
    }
}

using System.Globalization;

namespace Plait.Linux;

/// <summary>Reads the kernel's settings, in the network namespace of the calling thread.</summary>
internal static class Sysctl
{
    /// <summary>The number at this path under <c>/proc/sys</c>. Null if this kernel or namespace does not show it.</summary>
    public static long? Read(string path)
    {
        try
        {
            return long.Parse(File.ReadAllText($"/proc/sys/{path}"), CultureInfo.InvariantCulture);
        }
        catch (Exception e) when (e is IOException or UnauthorizedAccessException)
        {
            return null;
        }
    }
}

!> The state of the adaptive method's search, and how evaluations enter it.
module trdf_search
   use trdf_kinds, only: dp, eps, is_finite
   use trdf_interpolation, only: interpolation_model
   use trdf_inverse, only: candidate
   use trdf_linalg, only: norm
   use trdf_run, only: run_state
   use trdf_upkeep, only: absorb, uncertainty
   implicit none(type, external)
   private
   public :: search_state

   type :: search_state
      type(run_state), pointer :: run => null()
      type(interpolation_model) :: model !! its centre is the run's iterate
      type(candidate) :: point           !! work space
      real(dp) :: radius = 0             !! Delta
      real(dp) :: errors(3) = -1         !! recent prediction errors over their uncertainty
   contains
      procedure :: doubt
      procedure :: learn
      procedure :: sample
   end type search_state

contains

   !> The model's uncertainty at z.
   real(dp) function doubt(self, z)
      class(search_state), intent(inout) :: self
      real(dp), intent(in) :: z(:)
      real(dp) :: d(size(z))

      d = z - self%run%z
      call self%model%examine(d, self%point)
      doubt = uncertainty(self%model, d, self%point)
   end function doubt

   !> Put an evaluation in the model, and move there if it is feasible and better.
   recursive subroutine learn(self, z, f, near, error)
      class(search_state), intent(inout) :: self
      real(dp), intent(in), contiguous :: z(:)
      real(dp), intent(in) :: f
      real(dp), intent(in) :: near             !! the distance up to which points should be kept
      real(dp), intent(out), optional :: error !! of the prediction, beyond what rounding explains
      real(dp) :: d(size(z)), miss, u
      logical :: better

      associate (run => self%run, model => self%model)
         if (present(error)) error = 0
         d = z - run%z
         if (.not. is_finite(f) .or. norm(d) <= 0) return
         u = self%doubt(z)
         miss = abs(f - run%f - model%change(d)) &
                - 8*eps*(abs(f) + sum(abs(self%point%lagrange(:model%m)*model%values(:model%m))) &
                         + sum(abs(model%gradient*z)))
         miss = max(0.0_dp, miss)
         if (present(error)) error = miss
         self%errors = [miss/max(u, tiny(u)), self%errors(:2)]
         better = f < run%f
         if (better) better = run%objective%is_feasible(z)
         call absorb(model, d, f, better, near)
         if (.not. better) return
         run%z(:) = z
         run%f = f
      end associate
   end subroutine learn

   !> Evaluate a batch of points, and learn from each.
   recursive subroutine sample(self, z, near, error)
      class(search_state), intent(inout) :: self
      real(dp), intent(in), contiguous :: z(:, :)
      real(dp), intent(in) :: near
      real(dp), intent(out), optional :: error !! of the last prediction
      real(dp) :: f(size(z, 2))
      integer :: j

      call self%run%objective%evaluate(z, f)
      do j = 1, size(f)
         call self%learn(z(:, j), f(j), near, error)
      end do
   end subroutine sample

end module trdf_search

!> The adaptive method's stopping test. A short step proves nothing, since the model may be wrong.
!> So the model must first predict f at fresh points about the iterate.
module trdf_confirmation
   use trdf_kinds, only: dp
   use trdf_frame, only: frame
   use trdf_linalg, only: norm
   use trdf_probing, only: mixed_probe, refresh
   use trdf_search, only: search_state
   implicit none(type, external)
   private
   public :: confirmation

   type :: confirmation
      private
      real(dp), allocatable :: site(:)   !! where the tests were passed
      integer, allocatable :: members(:) !! and under which active constraints
      integer :: tests = 0
      logical :: tangents_pass = .false., exits_pass = .false.
   contains
      procedure :: advance
   end type confirmation

contains

   !> Make the next test, unless all have been passed at this iterate. After a test the subproblem
   !> must be solved again, as the model has changed.
   recursive subroutine advance(self, search, h, confirmed)
      class(confirmation), intent(inout) :: self
      type(search_state), intent(inout), target :: search
      real(dp), intent(in) :: h !! the distance of the probes
      logical, intent(out) :: confirmed
      type(frame) :: axes
      integer :: before

      call axes%find(search%run%solver, 3.0_dp*h*maxval(abs(search%model%diagonal())))
      call expire(self, search%run%z, axes, h)
      before = search%run%objective%best%nfev
      if (.not. self%tangents_pass) call test_tangents(self, search, axes, h)
      if (self%tangents_pass .and. .not. self%exits_pass .and. search%run%objective%best%nfev == before) then
         call test_exits(search, axes, h)
         self%exits_pass = .true.
      end if
      confirmed = self%tangents_pass .and. search%run%objective%best%nfev == before
   end subroutine advance

   !> Passed tests lapse when the iterate moves away, or leaves a constraint.
   subroutine expire(self, z, axes, h)
      type(confirmation), intent(inout) :: self
      real(dp), intent(in) :: z(:), h
      type(frame), intent(in) :: axes
      integer :: j

      if (.not. allocated(self%site)) allocate (self%site, source=z)
      if (.not. allocated(self%members)) allocate (self%members, source=axes%members)
      do j = 1, size(self%members)
         if (all(axes%members /= self%members(j))) self%tangents_pass = .false.
      end do
      self%members = axes%members
      if (norm(z - self%site) > 5.0_dp*h) self%tangents_pass = .false.
      if (norm(z - self%site) > 30.0_dp*h) then
         self%exits_pass = .false.
         self%tests = 0
      end if
      if (.not. self%tangents_pass) self%site(:) = z
   end subroutine expire

   !> Along the constraints the prediction must be good beside the least curvature. Then the slope
   !> is right to within a step of h, and no valley hides behind an overrated Hessian.
   recursive subroutine test_tangents(self, search, axes, h)
      type(confirmation), intent(inout) :: self
      type(search_state), intent(inout), target :: search
      type(frame), intent(in) :: axes
      real(dp), intent(in) :: h
      real(dp) :: z(search%model%n, 1), u, error
      integer :: k

      k = size(axes%tangents, 2)
      self%tangents_pass = .true.
      if (k == 0 .or. self%tests > 3*search%model%capacity) return
      call mixed_probe(search, axes%tangents, spread(.true., 1, k), h, z(:, 1), u)
      if (u <= 0.1_dp*h**2) return
      if (u <= 5.0_dp*h**2 .and. self%tests > 1.0_dp*k + 0.2_dp*search%run%objective%best%nfev) return
      self%tests = self%tests + 1
      call search%sample(z, h*1.0_dp, error)
      if (error <= 0) return
      search%run%solver%lagrangian%model => search%model
      if (axes%curves_more_than(search%run%solver%lagrangian, error/(0.25_dp*h**2))) return
      self%tangents_pass = .false.
      call refresh(search, axes%tangents, h, spread(5.0_dp*h**2, 1, k))
   end subroutine test_tangents

   !> Across the constraints the prediction must be good enough for the multipliers: for their
   !> signs, and to a hundredth of the gradient.
   recursive subroutine test_exits(search, axes, h)
      type(search_state), intent(inout), target :: search
      type(frame), intent(in) :: axes
      real(dp), intent(in) :: h
      real(dp) :: z(search%model%n, 1), u, error, tolerances(size(axes%slopes))

      if (size(tolerances) == 0) return
      tolerances = 0.01_dp*norm(search%model%gradient)*h
      where (.not. axes%equality) tolerances = min(tolerances, 0.3_dp*axes%slopes*h)
      call mixed_probe(search, axes%exits, axes%equality, h, z(:, 1), u)
      if (u <= 5.0_dp*h**2) return
      call search%sample(z, h*1.0_dp, error)
      if (error*sqrt(real(size(tolerances), dp)) <= minval(tolerances)) return
      call refresh(search, axes%exits, h, max(5.0_dp*h**2, tolerances*u/(3.0_dp*error)))
   end subroutine test_exits

end module trdf_confirmation
